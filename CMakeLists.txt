# gr-lat is pure Python: nothing is compiled, so no language is enabled.
cmake_minimum_required(VERSION 3.16)
project(gr-lat LANGUAGES NONE)
include(cmake/python.cmake)

set(GRC_BLOCKS_DIR share/gnuradio/grc/blocks CACHE STRING "Where GRC's blocks go, under the prefix")
file(GLOB blocks CONFIGURE_DEPENDS grc/*.block.yml)

# The command finds its package from its own place, so that any prefix works.
get_filename_component(packages "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH PACKAGES_FROM_BIN "${CMAKE_INSTALL_PREFIX}/bin" "${packages}")
configure_file(cmake/gr-lat.in gr-lat @ONLY)

install(DIRECTORY python/lat DESTINATION "${GR_PYTHON_DIR}/gnuradio"
        FILES_MATCHING PATTERN "*.py" PATTERN __pycache__ EXCLUDE)
install(FILES ${blocks} DESTINATION "${GR_PYTHON_DIR}/gnuradio/lat/grc")
install(FILES ${blocks} DESTINATION "${GRC_BLOCKS_DIR}")
foreach(folder "${GR_PYTHON_DIR}/gnuradio/lat" share/gr-lat)
  install(DIRECTORY apps DESTINATION "${folder}" PATTERN __pycache__ EXCLUDE)
endforeach()
install(PROGRAMS "${CMAKE_BINARY_DIR}/gr-lat" DESTINATION bin)

# Said last, where it is seen, and for the prefix that `cmake --install` was really given.
install(CODE "execute_process(COMMAND [[${PYTHON_EXECUTABLE}]] [[${PROBE}]] paths
              \"\${CMAKE_INSTALL_PREFIX}\" [[${GR_PYTHON_DIR}]] [[${GRC_BLOCKS_DIR}]])")

add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${CMAKE_SOURCE_DIR}/cmake/uninstall.cmake"
                  WORKING_DIRECTORY "${CMAKE_BINARY_DIR}")

# ctest tries the source on this Python before it is installed. ./run test is the full suite.
enable_testing()
file(MAKE_DIRECTORY "${CMAKE_BINARY_DIR}/staged/gnuradio")
file(CREATE_LINK "${CMAKE_SOURCE_DIR}/python/lat" "${CMAKE_BINARY_DIR}/staged/gnuradio/lat" SYMBOLIC)
set(command "${PYTHON_EXECUTABLE}" -m gnuradio.lat)
add_test(NAME design COMMAND ${command} design --policy paper --json)
add_test(NAME simulate COMMAND ${command} simulate --slots 20000 --json)
set_tests_properties(design simulate PROPERTIES
                     ENVIRONMENT "PYTHONPATH=${CMAKE_BINARY_DIR}/staged:$ENV{PYTHONPATH}")
set_tests_properties(design PROPERTIES PASS_REGULAR_EXPRESSION "\"eps0\": 1\\.21618")
set_tests_properties(simulate PROPERTIES PASS_REGULAR_EXPRESSION "\"collision_ratio\": 0\\.(09|1[01])")
