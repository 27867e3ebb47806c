"""The antenna: its parts, the `Design` that holds them, and where each part stands."""
