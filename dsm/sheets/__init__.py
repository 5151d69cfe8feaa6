"""Tables as people and their programs save them: any encoding, delimiter, spelling, unit and decimal mark."""
