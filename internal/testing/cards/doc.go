// Package cards tests the weir command between two hosts, against the hosts' own counters.
//
// The tests run over veth, unless WEIR_TEST_CABLES names two pairs of cabled cards, as in
// "eth0:eth1,eth2:eth3", and WEIR_TEST_CARD says what kind they are. docs/reference/kernels.md has the
// command that runs them on emulated cards.
package cards
