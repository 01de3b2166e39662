"""Print the tables of docs/diagnosis.md."""

import argparse
from pathlib import Path

from benchmarks.diagnosis.accuracy import accuracy_rows
from benchmarks.diagnosis.geometry import geometry_rows
from benchmarks.diagnosis.lives import warning_time_rows
from benchmarks.diagnosis.unknown import unknown_class_rows
from benchmarks.harness import print_table

TABLES = ("geometry", "lives", "unknown", "accuracy")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("data", type=Path, help="holds the folders that docs/diagnosis.md names")
    parser.add_argument("--loads", type=int, nargs="+", default=[1], choices=[1, 2, 3])
    parser.add_argument("--picture", type=Path, help="draw a run to failure into this file")
    parser.add_argument("--only", nargs="+", default=TABLES, choices=TABLES, help="these tables")
    args = parser.parse_args()
    for table in args.only:
        match table:
            case "geometry":
                print_table("Faults from the geometry", geometry_rows(args.data))
            case "lives":
                print_table("Minutes of warning", warning_time_rows(args.data, args.picture))
            case "unknown":
                print_table("Recordings called unknown", unknown_class_rows(args.data))
            case "accuracy":
                print_table("Accuracy in percent", accuracy_rows(args.data, args.loads))


if __name__ == "__main__":
    main()
