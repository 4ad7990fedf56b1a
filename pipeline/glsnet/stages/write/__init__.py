"""Results in; tables, maps, figures and the report out. Nothing is computed here."""
