# Tests are found by name, in one folder per subject:
#   SUBJECT/NAME_test.c    a cmocka program          -> the test SUBJECT.NAME
#   SUBJECT/NAME_test.py   drives the built command  -> the test SUBJECT.NAME
#   fuzz/NAME_fuzz.c       a libFuzzer target        -> the program NAME_fuzz
# Any other C file in a subject's folder is built into each of that folder's programs.
pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
if(NOT CMOCKA_FOUND)
  message(STATUS "cmocka is not installed, so the tests are left out")
  return()
endif()

# The system's own Python comes first, since it sees the system's packages.
find_program(PM_PYTHON python3 HINTS /usr/bin)
add_subdirectory(support)

file(GLOB tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.c */*_test.py)
foreach(file IN LISTS tests)
  string(REGEX MATCH "^(.+)/(.+)_test\\.(c|py)$" _ ${file})
  set(subject ${CMAKE_MATCH_1})
  set(test ${CMAKE_MATCH_1}.${CMAKE_MATCH_2})
  set(language ${CMAKE_MATCH_3})
  if(language STREQUAL c)
    file(GLOB shared CONFIGURE_DEPENDS ${subject}/*.c)
    list(FILTER shared EXCLUDE REGEX "_test\\.c$")
    add_executable(${test} ${file} ${shared})
    target_link_libraries(${test} PRIVATE pm_support)
    add_test(NAME ${test} COMMAND ${test})
  else()
    add_test(NAME ${test} COMMAND ${PM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${file})
  endif()
  set(environment PROBEMATCH=$<TARGET_FILE:probematch> PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support
                  PM_SOURCE=${PROJECT_SOURCE_DIR} PM_SANITIZE=${PM_SANITIZE})
  set_tests_properties(${test} PROPERTIES LABELS "${subject};${language}" TIMEOUT 300
                       SKIP_RETURN_CODE 77 ENVIRONMENT "${environment}")
endforeach()
target_link_options(service.batches PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)

file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*_fuzz.c)
foreach(file IN LISTS fuzzers)
  get_filename_component(fuzzer ${file} NAME_WE)
  if(PM_SANITIZE MATCHES fuzzer)
    add_executable(${fuzzer} ${file})
    target_link_options(${fuzzer} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${fuzzer} OBJECT ${file}) # Compiled all the same, so that it is linted.
  endif()
  target_link_libraries(${fuzzer} PRIVATE pm_cli)
endforeach()
