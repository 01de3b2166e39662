"""Measure every figure of docs/diagnosis.md, with one module for each of its tables.

python -m benchmarks.diagnosis DATA [--loads 1 2 3] [--picture trend.png] [--only TABLE]
"""
