package plan

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/flowsize"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Workload is flows that arrive one by one, or queries that many leaves answer at once.
type Workload struct {
	Kind Kind // Arrivals or Queries
	Name string
	Transport
	From, To    []string
	Start, Stop time.Duration
	// Interval is the mean time between arrivals.
	Interval time.Duration
	Spacing  string
	// Slack is the share by which a deadline may be longer, at random.
	Slack   float64
	Classes []Class

	// For Arrivals.
	Sizes    flowsize.CDF
	Deadline time.Duration

	// For Queries. Each draws one of the Replies for all its leaves, or with PerLeaf each leaf draws its own.
	Leaves  int
	Replies []Reply
	PerLeaf bool
	// Hold is how long a reply is expected to keep its connection, unless its deadline is later.
	Hold time.Duration
}

// The spacings of arrivals.
const (
	poisson  = "poisson"
	balanced = "balanced"
	periodic = "periodic"
)

// Reply is a leaf's answer to a query.
type Reply struct {
	Size     int64
	Deadline time.Duration
}

// Class is a range of sizes that has metrics of its own.
type Class struct {
	Name       string
	Over, UpTo int64
}

// Bounds on a workload: each connection is opened before the run, and each transfer is kept.
const maxConnections, maxTransfers = 20_000, 1_000_000

var (
	parseSize     = notation.Within[int64](notation.ParseSize, notation.FormatSize, 1, flowsize.Max)
	parseDeadline = notation.TimeWithin(time.Microsecond, 24*time.Hour)
)

func oneOf(words ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		word := notation.NormalizeName(text)
		if slices.Contains(words, word) {
			return word, nil
		}
		return "", notation.UnknownName("value", text, words)
	}
}

func (r *caseReader) addArrivals(path string, n *document.Node) error {
	w := Workload{Kind: Arrivals, Classes: []Class{{"short", 0, 100 << 10}, {"medium", 100 << 10, 10 << 20}, {"long", 10 << 20, flowsize.Max}}}
	var sizes, file string
	most := int64(flowsize.Max)
	packet := int64(1460)
	return r.addWorkload(path, n, &w, document.Fields{
		"sizes": document.Value(&sizes, anyText), "sizes_file": document.Value(&file, anyText),
		"cap": document.Value(&most, parseSize), "packet": document.Value(&packet, notation.Within[int64](notation.ParseSize, notation.FormatSize, 1, 1<<16)),
		"deadline": document.Value(&w.Deadline, parseDeadline),
	}, func() (bytes float64, err error) {
		switch {
		case (sizes == "") == (file == ""):
			return 0, errors.New("needs either sizes or sizes_file")
		case file != "":
			w.Sizes, err = r.readSizes(sizesFile{file, packet, most})
			err = document.At(path+".sizes_file", n.Child("sizes_file"), err)
		default:
			w.Sizes, err = namedSizes(sizes, packet)
			err = document.At(path+".sizes", n.Child("sizes"), err)
		}
		if err != nil {
			return 0, err
		}
		w.Sizes = w.Sizes.Cap(most)
		return w.Sizes.Mean(), nil
	})
}

func namedSizes(text string, packet int64) (flowsize.CDF, error) {
	if table, ok := flowsize.Published[strings.ReplaceAll(notation.NormalizeName(text), "_", "-")]; ok {
		return flowsize.Parse(table, packet)
	}
	if text[0] < '0' || text[0] > '9' {
		return nil, fmt.Errorf("%w; a file goes under sizes_file", notation.UnknownName("distribution", text, slices.Sorted(maps.Keys(flowsize.Published))))
	}
	size, err := parseSize(text)
	return flowsize.Fixed(size), err
}

func (r *caseReader) addQueries(path string, n *document.Node) error {
	w, draw := Workload{Kind: Queries}, ""
	return r.addWorkload(path, n, &w, document.Fields{
		"leaves": document.Value(&w.Leaves, notation.Whole[int](1, maxTraffic)), "draw": document.Value(&draw, oneOf("query", "leaf")),
		"replies": document.Each(func(path string, n *document.Node) error {
			var reply Reply
			err := document.Fields{"size": document.Value(&reply.Size, parseSize), "deadline": document.Value(&reply.Deadline, parseDeadline)}.Read(path, n)
			w.Replies = append(w.Replies, reply)
			if err == nil && reply.Size == 0 {
				err = errors.New("needs a size")
			}
			return err
		}),
	}, func() (bytes float64, _ error) {
		if len(w.Replies) == 0 {
			return 0, errors.New("needs replies, such as [{size: 10KB, deadline: 30ms}]")
		}
		w.Leaves = cmp.Or(w.Leaves, len(w.From))
		w.PerLeaf = draw == "leaf"
		for _, reply := range w.Replies {
			bytes += float64(reply.Size) * float64(w.Leaves) / float64(len(w.Replies))
		}
		from := w.From[0]
		to := w.To[len(w.To)-1]
		w.Hold = 4*r.RTT(from, to) + 2*r.Path(from, to).Ideal(int64(min(bytes, flowsize.Max)))
		return bytes, nil
	})
}

// addWorkload reads what both kinds have. finish checks the rest, and returns the mean bytes of an arrival.
func (r *caseReader) addWorkload(path string, n *document.Node, w *Workload, fields document.Fields, finish func() (float64, error)) error {
	var length time.Duration
	var load float64
	w.Name = string(w.Kind)
	w.Spacing = poisson
	if err := merge(fields, w.keys(), r.commonKeys(&w.Name, &w.From, &w.To, &w.Start, &length), document.Fields{
		"load":     document.Value(&load, notation.Within[float64](notation.ParseNumber, notation.FormatNumber, 1e-4, 10)),
		"interval": document.Value(&w.Interval, notation.TimeWithin(time.Microsecond, 24*time.Hour)),
		"arrivals": document.Value(&w.Spacing, oneOf(poisson, balanced, periodic)),
		"slack":    document.Value(&w.Slack, notation.Within[float64](notation.ParseNumber, notation.FormatNumber, 0, 100)),
		"classes":  w.readClasses,
	}).Read(path, n); err != nil {
		return err
	}
	if err := w.settle(r.Case, n, w.From, w.To); err != nil {
		return err
	}
	bytes, err := finish()
	w.Stop = min(w.Start+cmp.Or(length, r.Duration), r.Duration)
	switch {
	case err != nil:
		return err
	case (load == 0) == (w.Interval == 0):
		return errors.New("needs either a load or an interval")
	case w.Slack != 0 && w.Deadline == 0 && !slices.ContainsFunc(w.Replies, func(r Reply) bool { return r.Deadline != 0 }):
		return errors.New("slack needs a deadline")
	case w.Stop == w.Start, slices.ContainsFunc(w.To, func(to string) bool { return len(w.sources(to)) == 0 }):
		return errors.New("would go from a host to itself, or have no time to run")
	case load != 0:
		seconds := w.busiest(r.Case, bytes)
		if seconds == 0 {
			return errors.New("a load is a share of a link's rate, and its path has none: give a port one, or use interval")
		}
		w.Interval = max(time.Duration(min(seconds/load, 1e9)*1e9), 1)
	}
	r.Workloads = append(r.Workloads, *w)
	return cmp.Or(w.checkCount(), r.claim(w.Name), r.spend(workloadCost))
}

func (w *Workload) readClasses(path string, n *document.Node) error {
	w.Classes = nil
	for _, child := range n.Children {
		class := Class{UpTo: flowsize.Max}
		place := document.Join(path, child.Key)
		err := document.Fields{"over": document.Value(&class.Over, parseSize), "up_to": document.Value(&class.UpTo, parseSize)}.Read(place, child)
		if err == nil {
			class.Name, err = parseName(child.Key)
		}
		if err == nil && class.Over >= class.UpTo {
			err = errors.New("holds no size: over must be less than up_to")
		}
		if err != nil {
			return document.At(place, child, err)
		}
		w.Classes = append(w.Classes, class)
	}
	return n.Expect(document.Mapping)
}

// busiest is the seconds for which an arrival holds the link that it holds longest, on average over the pairs of hosts.
func (w *Workload) busiest(c Case, bytes float64) float64 {
	seconds := map[string]float64{}
	for _, to := range w.To {
		// The hosts of a group are on one switch, so one of them stands for all.
		c.Path(w.sources(to)[0], to).Load(bytes/float64(len(w.To)), seconds)
	}
	return slices.Max(slices.Collect(maps.Values(seconds)))
}

func (w *Workload) checkCount() error {
	transfers := math.Ceil(float64(w.Stop-w.Start)/float64(w.Interval)) * float64(max(w.Leaves, 1))
	connections := transfers
	if w.Kind == Queries {
		hold := float64(w.Hold)
		for _, reply := range w.Replies {
			hold = max(hold, float64(reply.Deadline)*(1+w.Slack))
		}
		connections = min(transfers, float64(w.Leaves)*(float64(len(w.To)*len(w.Replies))+hold/float64(w.Interval)))
	}
	if connections > maxConnections || transfers > maxTransfers {
		return fmt.Errorf("would make about %.0f transfers on %.0f connections, and may have %d on %d: shorten it, and use repeat",
			transfers, connections, maxTransfers, maxConnections)
	}
	return nil
}
