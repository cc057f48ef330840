cmake_minimum_required(VERSION 3.21)
project(ptsp_planner)

set(INTERFACE_FOLDER ${CMAKE_CURRENT_SOURCE_DIR}/interfaces)
include(interfaces/generate.cmake)

# The interfaces are a Python package of our name already, so ours is laid over it, afterwards.
# The library finds its presets and examples beside its own code, as it does after a pip install.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ptsp_planner/ config worlds DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME})

foreach(role map paths tour motion controller vehicle ship view)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${role}_node)
endforeach()
install(PROGRAMS scripts/ptsp DESTINATION bin)

option(PTSP_WARM_UP "Compile the planner's kernels, so that the first plan need not wait" ON)
if(PTSP_WARM_UP)
  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  install(CODE "
    execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m ptsp_planner warm-up
      WORKING_DIRECTORY \"${CMAKE_INSTALL_PREFIX}/${python_dir}\"
      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE errors)
    if(failed)
      message(WARNING \"ptsp warm-up failed, so the first plan will compile: \${errors}\")
    endif()")
endif()

ament_package()
