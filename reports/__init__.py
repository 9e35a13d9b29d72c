"""Result frames in; tables, files and the report out."""
