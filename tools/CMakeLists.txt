add_subdirectory(cli)

# commands/NAME.c defines pm_NAME_command; main.c reads the list that is written here.
file(GLOB command_sources CONFIGURE_DEPENDS commands/*.c)
set(command_list "")
foreach(source IN LISTS command_sources)
  get_filename_component(command ${source} NAME_WE)
  string(APPEND command_list "PM_COMMAND(${command})\n")
endforeach()
file(CONFIGURE OUTPUT command_list.inc CONTENT "${command_list}")

add_executable(probematch main.c ${command_sources})
target_include_directories(probematch PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(probematch PRIVATE pm_cli)
set_target_properties(probematch PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
