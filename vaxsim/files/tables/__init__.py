"""Tables as agencies and spreadsheets write them. What is ambiguous is an error, never a guess."""
