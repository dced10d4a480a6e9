"""One period's AC check, in pieces: nothing that it keeps is by both hour and bus."""
