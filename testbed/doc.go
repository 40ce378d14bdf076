// Package testbed runs experiments on real packets: kernel TCP and other
// transports go through weir, between hosts in private network namespaces.
//
// LoadExperiment reads the same files as the weir lab command, and the Results
// of a run have the same metrics, checks and report. Demo is the weir demo command.
package testbed
