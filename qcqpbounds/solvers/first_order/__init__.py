"""All products of linear constraints at once, by a splitting method."""
