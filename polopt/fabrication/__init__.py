"""What a workshop needs: the wires' layout, its drawing, the mount, and tolerances."""
