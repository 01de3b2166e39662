"""Run a whole diagnosis on files: find the recordings, train, predict and write a report.

`jaxlz diagnose` is built on these modules. They print nothing, and pass each remark for the user
to a `Reporter`, which `reporter` defines. An *entry* is the path of one recording with what is
known about it, such as its class and speed. The modules are used in this order:

- `lists` reads a CSV list of recordings into entries.
- `entries` turns folders, lists and files into entries, and puts the entries in order.
- `reader` opens the signal that an entry names.
- `training` chooses the method and the split, and trains and evaluates a model for each sensor.
- `predicting` applies the models and a bearing's geometry to new recordings, and raises alarms.
- `summary` collects the results as plain data, ready for JSON.
- `pictures` draws the results, and writes the folder of a report.
"""
