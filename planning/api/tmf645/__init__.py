"""TM Forum's Service Qualification API, TMF645 v4. See docs/premises.md."""
