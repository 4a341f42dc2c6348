"""Writers of a chosen plan in other tools' formats."""
