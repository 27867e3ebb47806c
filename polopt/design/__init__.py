"""Designing an antenna: what is asked, the search for its optimum, and the verdict on that."""
