package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
)

// epsilon is far less than any value that is shown, and more than a rounding error.
const epsilon = 1e-9

func initAxis(axis *plot.Axis, label string) {
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	axis.Padding = 0
	axis.Label.Text = label
	axis.Label.TextStyle.Font = sans
	axis.Label.Padding = 4
	axis.Tick.Label.Font = sans
	axis.Tick.Length = 4
	axis.Tick.Marker = plot.TickerFunc(roundTicks)
}

// startAtZero makes an axis run from 0 to a little beyond its greatest value. It has a length even if all values are 0.
func startAtZero(axis *plot.Axis) {
	axis.Min = 0
	axis.Max = max(axis.Max*1.04, epsilon)
}

// roundTicks marks the multiples of a round step.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	step := roundStep(high - low)
	for n := math.Ceil(low/step - epsilon); n*step <= high; n++ {
		value := n*step + 0 // Adding 0 turns -0 into 0.
		ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 6, 64)})
	}
	return ticks
}

// roundStep returns the least step of 1, 2 or 5 times a power of ten that covers a span in at most six steps.
func roundStep(span float64) float64 {
	const maxSteps = 6
	step := math.Pow(10, math.Floor(math.Log10(span/maxSteps)))
	// These factors lead from 1 to 2, 5 and 10.
	for _, factor := range []float64{2, 2.5, 2} {
		if span/step > maxSteps {
			step *= factor
		}
	}
	return step
}

// makeLogarithmic widens an axis of positive values to whole powers of ten, and marks each power.
func makeLogarithmic(axis *plot.Axis) {
	hasNoValues := axis.Min > axis.Max
	if hasNoValues {
		return
	}
	lowest := math.Floor(math.Log10(axis.Min))
	highest := math.Ceil(math.Log10(axis.Max) + epsilon)
	var ticks plot.ConstantTicks
	for power := lowest; power <= highest; power++ {
		value := math.Pow(10, power)
		decimals := max(0, -int(power))
		ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', decimals, 64)})
	}
	axis.Scale = plot.LogScale{}
	axis.Tick.Marker = ticks
	axis.Min = ticks[0].Value
	axis.Max = ticks[len(ticks)-1].Value
}
