package report

import (
	"cmp"
	"slices"

	"gonum.org/v1/plot/plotter"
)

// series is the points of a line or of a set of dots. In a chart, all series with the same name have the same colour.
type series struct {
	name   string
	points plotter.XYs
}

func (s *series) add(x, y float64) { s.points = append(s.points, plotter.XY{X: x, Y: y}) }

// filter returns the series with only the points that meet a condition.
func (s series) filter(condition func(plotter.XY) bool) series {
	kept := series{name: s.name}
	for _, p := range s.points {
		if condition(p) {
			kept.add(p.X, p.Y)
		}
	}
	return kept
}

// thinned shortens a long series without losing a peak. It keeps the lowest and the highest point of each interval.
func (s series) thinned() series {
	const intervals = 400
	if len(s.points) <= 2*intervals {
		return s
	}
	thin := series{name: s.name}
	byY := func(a, b plotter.XY) int { return cmp.Compare(a.Y, b.Y) }
	for interval := range slices.Chunk(s.points, len(s.points)/intervals+1) {
		first := slices.MinFunc(interval, byY)
		second := slices.MaxFunc(interval, byY)
		if first.X > second.X {
			first, second = second, first
		}
		thin.points = append(thin.points, first, second)
	}
	return thin
}

// cdf returns the cumulative distribution of some values.
func cdf(name string, values []float64) series {
	const steps = 200
	s := series{name: name}
	if len(values) == 0 {
		return s
	}
	sorted := slices.Sorted(slices.Values(values))
	for i := range steps + 1 {
		rank := i * (len(sorted) - 1) / steps
		s.add(sorted[rank], float64(i)/steps)
	}
	return s
}
