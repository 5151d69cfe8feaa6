"""The released path of `dsm.selling.offers`. It exported no names."""
