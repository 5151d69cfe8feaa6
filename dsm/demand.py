"""The released path of `dsm.assignment`. It exported no names."""
