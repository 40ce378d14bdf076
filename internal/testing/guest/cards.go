package guest

import (
	"fmt"
	"strings"
)

const (
	// Veth names the guest that has no emulated card.
	Veth = "veth"
	// Cables lists the pairs of interfaces that are joined in every other guest. A cable carries jumbo frames.
	Cables = "eth0:eth1,eth2:eth3"

	cardsPerGuest = 4
)

// card is a kind of network card that QEMU emulates.
type card struct {
	name       string
	device     string // QEMU's name for it
	properties string
	modules    []string
	queues     int // 0 for the device's default; a card that sets it is cabled with taps, which needs root
}

// virtio-net offers zero-copy only when it uses the kernel's DMA interface, which these properties make it do.
const virtioWithDMA = ",iommu_platform=on,disable-legacy=on"

var virtioModules = []string{"virtio_pci", "virtio_net"}

var cards = []card{
	{name: Veth},
	{name: "igb", device: "igb", modules: []string{"igb"}},
	{name: "virtio-net", device: "virtio-net-pci", properties: virtioWithDMA, modules: virtioModules},
	{name: "virtio-net-4q", device: "virtio-net-pci", properties: virtioWithDMA, modules: virtioModules, queues: 4},
	{name: "virtio-net-plain", device: "virtio-net-pci", modules: virtioModules},
	{name: "e1000e", device: "e1000e", modules: []string{"e1000e"}},
	{name: "vmxnet3", device: "vmxnet3", modules: []string{"vmxnet3"}},
}

// Cards returns the names of the cards.
func Cards() []string {
	var names []string
	for _, card := range cards {
		names = append(names, card.name)
	}
	return names
}

func findCard(name string) (card, error) {
	for _, card := range cards {
		if card.name == name {
			return card, nil
		}
	}
	return card{}, fmt.Errorf("no card is named %q: choose from %s", name, strings.Join(Cards(), ", "))
}

// deviceFlags has QEMU put the card in a PCI Express slot, connected to the backend of the same index.
// The guest numbers its interfaces in the order of their slots.
func (c card) deviceFlags(index int) []string {
	slot := fmt.Sprintf("pcie-root-port,id=slot%d,chassis=%d,addr=%d", index, index+1, index+2)
	device := fmt.Sprintf("%s%s,bus=slot%[3]d,netdev=backend%[3]d,mac=02:00:00:00:01:%02[3]x,romfile=",
		c.device, c.properties, index)
	if c.queues > 0 {
		// Each queue has an interrupt for either direction, and the card has two for control.
		device += fmt.Sprintf(",mq=on,vectors=%d", 2*c.queues+2)
	}
	return []string{"-device", slot, "-device", device}
}
