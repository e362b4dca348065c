find_package(nng CONFIG REQUIRED)
pkg_check_modules(LIBNATS REQUIRED IMPORTED_TARGET GLOBAL libnats)
pm_layer(client USES pm_wire nng::nng PkgConfig::LIBNATS Threads::Threads)

# What users link. Visibility is hidden by default, so it exports only what is marked PM_API.
add_library(probematch-client SHARED $<TARGET_OBJECTS:pm_client> $<TARGET_OBJECTS:pm_common>)
target_link_libraries(probematch-client PRIVATE pm_wire nng::nng PkgConfig::LIBNATS Threads::Threads)
target_link_options(probematch-client PRIVATE LINKER:--as-needed)
target_include_directories(probematch-client
                           INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/proto/include>)
set_target_properties(probematch-client PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                      LINKER_LANGUAGE C)

add_executable(visit ${PROJECT_SOURCE_DIR}/proto/examples/visit.c)
target_link_libraries(visit PRIVATE probematch-client)
