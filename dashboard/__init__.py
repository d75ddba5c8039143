"""All that faces a person: the command, the pages, the figures and the exports."""
