"""What the pages, the exports and the command all say: wording, hidden counts and breakdowns."""
