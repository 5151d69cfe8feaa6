"""Finds the faults under an office from its lines' reports, and says what each repair is worth."""
