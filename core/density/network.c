#include "core/density/network.h"

const dlf_network_type *const dlf_network_types[] = {&dlf_mixture_network, &dlf_flow_network,
                                                     &dlf_classifier_network, NULL};
