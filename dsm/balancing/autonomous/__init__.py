"""Methods in which each line sets its own spectrum: IWF and ASB."""
