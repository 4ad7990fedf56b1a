"""Graph measures of each scan: efficiency, clustering, modularity and their like."""
