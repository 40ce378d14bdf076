package live

import (
	"fmt"
	"os"
)

// cpuTimes is the time that all CPUs have spent since the machine started, in ticks.
type cpuTimes struct{ idle, stolen, total float64 }

// readCPU returns zeros if /proc/stat cannot be read.
func readCPU() cpuTimes {
	text, _ := os.ReadFile("/proc/stat")
	return parseCPU(string(text))
}

func parseCPU(stat string) cpuTimes {
	var user, nice, system, idle, ioWait, irq, softIRQ, steal float64
	const format = "cpu %f %f %f %f %f %f %f %f"
	_, _ = fmt.Sscanf(stat, format, &user, &nice, &system, &idle, &ioWait, &irq, &softIRQ, &steal)
	return cpuTimes{
		idle:   idle + ioWait,
		stolen: steal,
		total:  user + nice + system + idle + ioWait + irq + softIRQ + steal,
	}
}

// sharesSince returns the shares of the CPUs' time that were in use, and that a hypervisor took.
func (t cpuTimes) sharesSince(before cpuTimes) (busy, stolen float64) {
	total := t.total - before.total
	if total == 0 {
		return 0, 0
	}
	idle := (t.idle - before.idle) / total
	return 1 - idle, (t.stolen - before.stolen) / total
}
