add_subdirectory(cli)

# commands/NAME.c defines pm_NAME_command; commands.c reads the list that is written here.
file(GLOB command_sources CONFIGURE_DEPENDS commands/*.c)
set(command_list "")
foreach(source IN LISTS command_sources)
  get_filename_component(command ${source} NAME_WE)
  string(APPEND command_list "PM_COMMAND(${command})\n")
endforeach()
file(CONFIGURE OUTPUT command_list.inc CONTENT "${command_list}")

add_library(pm_commands OBJECT commands.c ${command_sources})
target_include_directories(pm_commands PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(pm_commands PUBLIC pm_cli)

add_executable(probematch main.c)
target_link_libraries(probematch PRIVATE pm_commands)
set_target_properties(probematch PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# With every object linked in, two layers that define one name fail here instead of standing in
# for each other.
get_property(every_layer GLOBAL PROPERTY PM_LAYERS)
foreach(layer IN LISTS every_layer)
  target_sources(probematch PRIVATE $<TARGET_OBJECTS:${layer}>)
endforeach()

add_subdirectory(package)
