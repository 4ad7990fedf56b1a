"""Files to one stack of networks, in the order of the atlas."""
