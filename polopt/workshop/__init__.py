"""What a workshop needs: the wires' layout, its drawing, the solids, the mount, and tolerances."""
