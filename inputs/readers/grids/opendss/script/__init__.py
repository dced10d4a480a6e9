"""A script is data. It is taken apart here, and the engine gets only commands of our own making."""
