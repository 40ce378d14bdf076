std = "min" -- Wireshark's builds have Lua 5.1 to 5.4
max_line_length = 120
read_globals = { "Dissector", "Proto", "ProtoExpert", "ProtoField", "base", "expert" }
