# Sets PYTHON_EXECUTABLE to a Python that has GNU Radio, and GR_PYTHON_DIR to where its packages go
# under the prefix. Either can be given with -D. Names whatever that Python lacks.

if(NOT PYTHON_EXECUTABLE AND (Python3_EXECUTABLE OR Python_EXECUTABLE))
  list(APPEND given ${Python3_EXECUTABLE} ${Python_EXECUTABLE})
  list(GET given 0 PYTHON_EXECUTABLE)
endif()
if(NOT PYTHON_EXECUTABLE)
  find_program(PYTHON_ON_PATH python3 REQUIRED)
  set(PYTHON_EXECUTABLE "${PYTHON_ON_PATH}")
  foreach(candidate /usr/bin/python3 "${PYTHON_ON_PATH}")
    execute_process(COMMAND "${candidate}" -c "from gnuradio import gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(PYTHON_EXECUTABLE "${candidate}")
    endif()
  endforeach()
endif()
message(STATUS "gr-lat is for ${PYTHON_EXECUTABLE}")

execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c "import sys; sys.exit(sys.version_info < (3, 10))"
                RESULT_VARIABLE failed)
if(failed)
  message(FATAL_ERROR "gr-lat needs Python 3.10 or later; give -DPYTHON_EXECUTABLE=...")
endif()

set(PROBE "${CMAKE_CURRENT_LIST_DIR}/probe.py")
function(ask_python answer)
  execute_process(COMMAND "${PYTHON_EXECUTABLE}" "${PROBE}" ${ARGN}
                  OUTPUT_VARIABLE said RESULT_VARIABLE failed OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} could not run ${PROBE}")
  endif()
  set(${answer} "${said}" PARENT_SCOPE)
endfunction()

ask_python(lacking lacking)
if(lacking)
  message(WARNING "${lacking}")
endif()
if(NOT GR_PYTHON_DIR)
  ask_python(GR_PYTHON_DIR folder "${CMAKE_INSTALL_PREFIX}")
endif()
message(STATUS "gnuradio.lat goes to ${GR_PYTHON_DIR} under ${CMAKE_INSTALL_PREFIX}")
