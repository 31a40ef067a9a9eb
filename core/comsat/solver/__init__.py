"""ComSat: routes, assignments, paths and times, in whole millimetres and milliseconds."""
