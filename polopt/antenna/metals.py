"""The conductivities of the metals that wires are made of, in S/m."""

# In bulk, at room temperature.
METALS = {
    "silver": 6.3e7,
    "copper": 5.8e7,
    "gold": 4.1e7,
    "aluminium": 3.5e7,
    "aluminum": 3.5e7,
    "molybdenum": 1.9e7,
    "tungsten": 1.8e7,
    "stainless": 1.4e6,
}
