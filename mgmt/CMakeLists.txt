include(config.cmake)

# The control socket's messages.
add_library(brmr_control STATIC)
brmr_protos(brmr_control control.proto)

# The node.
add_library(brmr_mgmt INTERFACE)
target_link_libraries(brmr_mgmt INTERFACE brmr_control brmr_engine)
