/* DCTCP: RFC 8257. */
#include "dctcp.h"

HOOK(__u32, dctcp_ssthresh) { return alpha_reduced(&ca->alpha, tp); }

DCTCP_OPS("weir_dctcp", dctcp_ssthresh);
