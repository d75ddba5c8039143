"""Files made from results: tables, print maps and the HTML report."""
