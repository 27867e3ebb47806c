"""An antenna's design problem: posed in the solver's terms, searched, and reported."""
