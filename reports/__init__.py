"""Result frames in, tables out."""
