"""The economics, arrays in and arrays out, and the declarations that every layer shares."""
