"""From records to a network: values, directions, coordinates, copies and merging."""
