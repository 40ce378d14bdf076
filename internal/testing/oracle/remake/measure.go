package main

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/weir-switch/weir/internal/testing/oracle"
)

// measurePart runs in a guest. For each case in its part it prints the name, and then a record of it as JSON.
func measurePart(out io.Writer, part, parts int) (err error) {
	record := oracle.Record{Traffic: map[string]string{}}
	record.Kernel, err = command("uname -r")
	if err != nil {
		return err
	}
	record.TC, err = command("tc -V")
	if err != nil {
		return err
	}
	cases := oracle.Cases()
	prepared := map[string][]round{}
	for _, c := range cases {
		if prepared[c.Traffic.Name] == nil {
			prepared[c.Traffic.Name] = prepare(c.Traffic)
			record.Traffic[c.Traffic.Name] = c.Traffic.Digest()
		}
	}
	record.WireRate, err = measureWire(prepared[cases[0].Traffic.Name][0])
	if err != nil {
		return fmt.Errorf("measure the link: %w", err)
	}
	fmt.Fprintf(out, "Linux %s, on a link of %d bit/s\n", record.Kernel, record.WireRate)
	for i := part; i < len(cases); i += parts {
		c := cases[i]
		fmt.Fprintf(out, "%d of %d: %s\n", i+1, len(cases), c.Name())
		summary, err := measure(c, prepared[c.Traffic.Name])
		if err != nil {
			return err
		}
		record.Cases = map[string]oracle.Summary{c.Name(): summary}
		if err := json.NewEncoder(out).Encode(record); err != nil {
			return err
		}
	}
	return nil
}

// round holds a round's arrivals and their frames, which are built once for all cases.
type round struct {
	arrivals []oracle.Arrival
	frames   [][]byte
}

func prepare(traffic oracle.Traffic) []round {
	rounds := make([]round, oracle.Rounds)
	for i := range rounds {
		rounds[i].arrivals = traffic.Round(i)
		for index, arrival := range rounds[i].arrivals {
			rounds[i].frames = append(rounds[i].frames, arrival.Frame(index))
		}
	}
	return rounds
}

func measure(c oracle.Case, rounds []round) (oracle.Summary, error) {
	link, err := openLink(c)
	if err != nil {
		return nil, err
	}
	defer link.Close()
	summary := oracle.Summary{}
	for _, r := range rounds {
		departures, err := link.play(r)
		if err != nil {
			return nil, err
		}
		summary.Add(c, r.arrivals, departures)
	}
	return summary, nil
}

// measureWire returns the rate at which [oracle.Wire] sends a round's frames back to back.
func measureWire(r round) (rate int, err error) {
	link, err := openLink(oracle.Case{Line: "pfifo limit 10000"})
	if err != nil {
		return 0, err
	}
	defer link.Close()
	// Even the shortest frame takes longer to send than this.
	const gap = 100 * time.Microsecond
	flood := round{frames: r.frames}
	var bits int
	for i, arrival := range r.arrivals {
		arrival.At = time.Duration(i) * gap
		flood.arrivals = append(flood.arrivals, arrival)
		bits += 8 * arrival.Length
	}
	departures, err := link.play(flood)
	if err != nil {
		return 0, err
	}
	return int(float64(bits) / departures[len(departures)-1].At.Seconds()), nil
}
