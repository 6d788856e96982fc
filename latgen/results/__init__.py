"""Result files: tables of runs as users have them, matched to the points that they belong to."""
