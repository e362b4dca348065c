pkg_search_module(MSGPACK REQUIRED IMPORTED_TARGET GLOBAL msgpack-c msgpack)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)
pm_layer(wire USES pm_common PkgConfig::MSGPACK PkgConfig::JANSSON m)
