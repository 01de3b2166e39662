"""Name the sets of CWRU's faults that the tables use.

A name is the faulty part and the fault's size in thousandths of an inch. IR is the inner race, BA a
ball, and OR6 the outer race at 6 o'clock, which is in the load zone.
"""

# The ten faults that were recorded at every load.
AT_EVERY_LOAD = [
    *("IR-7", "IR-14", "IR-21"),
    *("BA-7", "BA-14", "BA-21"),
    *("OR6-7", "OR3-7", "OR3-14", "OR12-7"),
]

# Three kinds of fault in three sizes, without the outer-race faults outside the load zone.
IN_THE_LOAD_ZONE = [
    *("IR-7", "IR-14", "IR-21"),
    *("BA-7", "BA-14", "BA-21"),
    *("OR6-7", "OR6-14", "OR6-21"),
]
