"""The economics, arrays in and arrays out, and the declarations that every layer shares."""

from models.execution.compiled_cache import ensure_cache_folder
from models.execution.moved import keep_old_paths

keep_old_paths()
ensure_cache_folder()
