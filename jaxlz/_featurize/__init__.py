"""The host side: recordings of any size in, their features out.

A sample passes through `sources`, `filters`, `windows`, `blocks`, `batches`, `workers` and
`features`, in that order. `plan` says what is computed. `offline` and `stream` are the ways in.
"""

from jaxlz._featurize.features import Features as Features
from jaxlz._featurize.offline import featurize as featurize
from jaxlz._featurize.stream import FeatureStream as FeatureStream
