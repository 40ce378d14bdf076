package system

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// CPUTimes is the time that all CPUs have spent since the machine started, in ticks.
type CPUTimes struct {
	idle, stolen, total float64
	cpus                int
}

// ReadCPU returns zeros if /proc/stat cannot be read.
func ReadCPU() CPUTimes {
	text, _ := os.ReadFile("/proc/stat")
	return parseCPU(string(text))
}

func parseCPU(stat string) CPUTimes {
	var user, nice, system, idle, ioWait, irq, softIRQ, steal float64
	const format = "cpu %f %f %f %f %f %f %f %f"
	_, _ = fmt.Sscanf(stat, format, &user, &nice, &system, &idle, &ioWait, &irq, &softIRQ, &steal)
	return CPUTimes{
		cpus:   strings.Count(stat, "\ncpu"),
		idle:   idle + ioWait,
		stolen: steal,
		total:  user + nice + system + idle + ioWait + irq + softIRQ + steal,
	}
}

// SharesSince returns the shares of the CPUs' time that were in use, and that a hypervisor took.
func (t CPUTimes) SharesSince(before CPUTimes) (busy, stolen float64) {
	total := t.total - before.total
	if total == 0 {
		return 0, 0
	}
	idle := (t.idle - before.idle) / total
	return 1 - idle, (t.stolen - before.stolen) / total
}

// BusySince returns how long the CPUs, added up, were in use during the time that has elapsed since an earlier
// reading. It subtracts their idle time, which the kernel measures, whereas it only samples their busy time.
func (t CPUTimes) BusySince(before CPUTimes, elapsed time.Duration) time.Duration {
	const tick = 10 * time.Millisecond // the unit of /proc/stat
	unused := time.Duration(t.idle+t.stolen-before.idle-before.stolen) * tick
	return max(time.Duration(t.cpus)*elapsed-unused, 0)
}
