"""The paper's loop on Z3: Router, Assign, CapacityVerifier, PathsChanger and blocking clauses."""
