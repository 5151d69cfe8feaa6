"""The port record: which line is on which port, and what each port has had."""
