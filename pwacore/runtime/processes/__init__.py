"""Child processes that can be killed: for solvers, the runs of a study, and compiling."""
