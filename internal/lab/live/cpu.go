package lab

import (
	"fmt"
	"os"
)

// cpuTimes are the ticks of all CPUs since the machine started.
type cpuTimes struct{ idle, stolen, total float64 }

// readCPU is zero where /proc/stat cannot be read.
func readCPU() cpuTimes {
	text, _ := os.ReadFile("/proc/stat")
	return parseCPU(string(text))
}

func parseCPU(stat string) cpuTimes {
	var user, nice, system, idle, wait, irq, soft, steal float64
	_, _ = fmt.Sscanf(stat, "cpu %f %f %f %f %f %f %f %f", &user, &nice, &system, &idle, &wait, &irq, &soft, &steal)
	return cpuTimes{idle + wait, steal, user + nice + system + idle + wait + irq + soft + steal}
}

func (t cpuTimes) sharesSince(before cpuTimes) (busy, stolen float64) {
	total := t.total - before.total
	if total == 0 {
		return 0, 0
	}
	return 1 - (t.idle-before.idle)/total, (t.stolen - before.stolen) / total
}
