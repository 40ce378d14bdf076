package report

import (
	"bytes"
	"cmp"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// palette is Okabe and Ito's, which holds up under colour blindness.
var palette = []color.RGBA{
	{
		0,
		114,
		178,
		255,
	},
	{213, 94, 0, 255},
	{0, 158, 115, 255},
	{204, 121, 167, 255},
	{230, 159, 0, 255},
	{86, 180, 233, 255},
	{0, 0, 0, 255},
	{140, 140, 140, 255},
}

// series is a line, or a set of bars. Those of one name share a colour.
type series struct {
	name   string
	points plotter.XYs
}

// Figure is a chart, ready for the page.
type Figure struct {
	Title  string
	SVG    template.HTML
	Legend []Key
}

// Key is one entry of a figure's legend.
type Key struct {
	Name   string
	Color  template.CSS
	Dashed bool
}

// chart is a figure being drawn. Its legend is left to the page, where it cannot cover the data.
type chart struct {
	*plot.Plot
	Figure
	err error
}

func newChart(title, x, y string) *chart {
	c := &chart{Plot: plot.New(), Figure: Figure{Title: title}}
	c.X.Label.Text, c.Y.Label.Text = x, y
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Label.TextStyle.Font = sans
		axis.Tick.Label.Font = sans
		axis.Padding = 0
		axis.Label.Padding, axis.Tick.Length = 4, 4
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 232}, color.Gray{Y: 232}
	c.Add(grid)
	return c
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 6 {
			step *= factor
		}
	}
	for n := math.Ceil(low/step - 1e-9); n*step <= high; n++ {
		ticks = append(ticks, plot.Tick{Value: n * step, Label: strconv.FormatFloat(n*step+0, 'g', 6, 64)})
	}
	return ticks
}

// style returns the index of a name's style, and adds it to the legend if it is new.
func (c *chart) style(name string) int {
	i := slices.IndexFunc(c.Figure.Legend, func(k Key) bool { return k.Name == name })
	if i < 0 {
		i = len(c.Figure.Legend)
		rgb := palette[i%len(palette)]
		c.Figure.Legend = append(
			c.Figure.Legend,
			Key{name, template.CSS(fmt.Sprintf("#%02x%02x%02x", rgb.R, rgb.G, rgb.B)), i >= len(palette)},
		)
	}
	return i
}

func (c *chart) lines(width vg.Length, all ...series) *chart {
	for _, s := range all {
		line, err := plotter.NewLine(s.points)
		c.err = cmp.Or(c.err, err)
		if err != nil || len(s.points) == 0 {
			continue
		}
		i := c.style(s.name)
		line.Color = palette[i%len(palette)]
		line.Width = width
		line.Dashes = plotutil.Dashes(i / len(palette))
		c.Add(line)
	}
	c.X.Min, c.Y.Min, c.Y.Max = 0, 0, max(c.Y.Max*1.04, 1e-9)
	return c
}

// dots marks each point, on a logarithmic X and Y. Those that have no logarithm are left out.
func (c *chart) dots(all ...series) *chart {
	for _, s := range all {
		dots, err := plotter.NewScatter(positive(s.points))
		c.err = cmp.Or(c.err, err)
		if err == nil && dots.Len() > 0 {
			dots.GlyphStyle = draw.GlyphStyle{
				Color:  palette[c.style(s.name)%len(palette)],
				Radius: 1,
				Shape:  draw.BoxGlyph{},
			}
			c.Add(dots)
		}
	}
	logarithmic(&c.X)
	logarithmic(&c.Y)
	return c
}

func positive(points plotter.XYs) plotter.XYs {
	return slices.DeleteFunc(
		slices.Clone(points),
		func(p plotter.XY) bool { return !(p.X > 0 && p.Y > 0) || math.IsInf(p.Y, 0) },
	)
}

// logarithmic widens an axis of positive values to whole powers of ten, and marks those.
func logarithmic(axis *plot.Axis) {
	if axis.Min > axis.Max {
		return
	}
	low := math.Floor(math.Log10(axis.Min))
	high := math.Ceil(math.Log10(axis.Max) + 1e-9)
	var ticks plot.ConstantTicks
	for power := low; power <= high; power++ {
		ticks = append(
			ticks,
			plot.Tick{
				Value: math.Pow(10, power),
				Label: strconv.FormatFloat(math.Pow(10, power), 'f', max(0, -int(power)), 64),
			},
		)
	}
	axis.Scale = plot.LogScale{}
	axis.Tick.Marker = ticks
	axis.Min = ticks[0].Value
	axis.Max = ticks[len(ticks)-1].Value
}

// logLines is lines on a logarithmic X.
func (c *chart) logLines(all ...series) *chart {
	least := math.Inf(1)
	for i, s := range all {
		all[i].points = slices.DeleteFunc(s.points, func(p plotter.XY) bool { return p.X <= 0 })
		for _, p := range all[i].points {
			least = min(least, p.X)
		}
	}
	c.lines(1.5, all...).X.Min = least
	logarithmic(&c.X)
	return c
}

// bars stacks the series' Y values, with a row for each label.
func (c *chart) bars(labels []string, all ...series) *chart {
	var below *plotter.BarChart
	for _, s := range all {
		values := make(plotter.Values, len(labels))
		for i, p := range s.points {
			if !math.IsNaN(p.Y) {
				values[len(labels)-1-i] = p.Y // the first on top
			}
		}
		bars, err := plotter.NewBarChart(values, min(20, vg.Length(130/len(labels)+5)))
		c.err = cmp.Or(c.err, err)
		if err != nil {
			continue
		}
		bars.Horizontal = true
		bars.Color = palette[c.style(s.name)%len(palette)]
		bars.LineStyle.Width = 0
		if below != nil {
			bars.StackOn(below)
		}
		c.Add(bars)
		below = bars
	}
	labels = slices.Clone(labels)
	slices.Reverse(labels)
	c.NominalY(labels...)
	c.Y.Min, c.Y.Max, c.Y.Padding, c.X.Min, c.X.Max = -0.6, float64(len(labels))-0.4, 2, 0, max(c.X.Max*1.04, 1e-9)
	return c
}

// draw returns nil if there is nothing to show.
func (c *chart) draw(height vg.Length) (*Figure, error) {
	if len(c.Figure.Legend) == 0 || c.err != nil {
		return nil, c.err
	}
	canvas := &measuredCanvas{Canvas: vgsvg.New(330, height)}
	c.Draw(draw.Crop(draw.New(canvas), 2, -12, 2, -6))
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return nil, err
	}
	_, text, _ := strings.Cut(
		svg.String(),
		"<svg",
	) // without the XML prologue
	c.SVG = template.HTML(
		"<svg" + canvas.fitTexts(extraDigits.ReplaceAllString(text, "$1")),
	) // the library escapes all text
	return &c.Figure, nil
}

// measuredCanvas notes the width that the layout gave each text.
type measuredCanvas struct {
	*vgsvg.Canvas
	widths []vg.Length
}

func (m *measuredCanvas) FillString(face font.Face, at vg.Point, text string) {
	m.widths = append(m.widths, face.Width(text))
	m.Canvas.FillString(face, at, text)
}

// fitTexts holds each text to its width, as a browser may only have a wider font.
func (m *measuredCanvas) fitTexts(svg string) string {
	parts := strings.Split(svg, "<text ")
	for i, width := range m.widths[:min(len(m.widths), len(parts)-1)] {
		parts[i+1] = fmt.Sprintf(`textLength="%.1f" lengthAdjust="spacingAndGlyphs" %s`, width, parts[i+1])
	}
	return strings.Join(parts, "<text ")
}

// extraDigits are those of a path's coordinates beyond a tenth of a point.
var extraDigits = regexp.MustCompile(`([ML,]-?\d+\.\d)\d+`)

// envelope thins a long series to each stretch's least and greatest, so that no peak is lost.
func envelope(points plotter.XYs) (thin plotter.XYs) {
	const stretches = 400
	if len(points) <= 2*stretches {
		return points
	}
	byY := func(a, b plotter.XY) int { return cmp.Compare(a.Y, b.Y) }
	for part := range slices.Chunk(points, len(points)/stretches+1) {
		first := slices.MinFunc(part, byY)
		second := slices.MaxFunc(part, byY)
		if first.X > second.X {
			first, second = second, first
		}
		thin = append(thin, first, second)
	}
	return thin
}

func cdf(values []float64) (points plotter.XYs) {
	const steps = 200
	slices.Sort(values)
	for i := 0; i <= steps && len(values) > 0; i++ {
		points = append(points, plotter.XY{X: values[i*(len(values)-1)/steps], Y: float64(i) / steps})
	}
	return points
}
