"""Methods for maps, whose cells have neighbours."""
