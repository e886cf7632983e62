package diagram

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// A Picture is a process as shapes and lines. It holds numbers and text, and no markup.
type Picture struct {
	Box
	Shapes []Shape
	Lines  []Line
	Duties []Duty
}

// A Box is a rectangle by its upper left corner.
type Box struct{ X, Y, Width, Height float64 }

// A Point is a place in a picture.
type Point struct{ X, Y float64 }

// Middle returns the box's centre.
func (b Box) Middle() Point { return Point{b.X + b.Width/2, b.Y + b.Height/2} }

// Radius returns the radius of the largest circle that fits the box.
func (b Box) Radius() float64 { return min(b.Width, b.Height) / 2 }

// Diamond returns the middles of its sides, as the points of an SVG polygon.
func (b Box) Diamond() string {
	m := b.Middle()
	return Line{Points: []Point{{m.X, b.Y}, {b.X + b.Width, m.Y}, {m.X, b.Y + b.Height}, {b.X, m.Y}}}.Path()
}

// A Shape is of the kind task, activity, start, end, event, gateway, area or label.
type Shape struct {
	Box
	Kind, ID string
	Words    []Words
	Marks    []Mark
}

// Words are one line of a label, centred on a point.
type Words struct {
	Point
	Text          string
	Minor, Turned bool
}

// A Line is an arrow. A dashed one is no sequence flow, but a message flow or an association.
type Line struct {
	Points []Point
	Dashed bool
}

// Path returns the points as SVG lists them.
func (l Line) Path() string {
	var path strings.Builder
	for _, p := range l.Points {
		fmt.Fprintf(&path, "%.0f,%.0f ", p.X, p.Y)
	}
	return path.String()
}

// Draw lays a process out as one of the BPMN models does, if one shows it, or else by its control flow.
func Draw(def *workflow.Definition, models ...[]byte) *Picture {
	var p *Picture
	most := 0
	for _, model := range models {
		if drawn, shown := fromModel(def, model); shown > most {
			p, most = drawn, shown
		}
	}
	if p == nil {
		p = fromFlow(def)
	}
	p.mark(def)
	p.frame()
	return p
}

// frame fits the picture's box around all that it shows.
func (p *Picture) frame() {
	const margin = 20
	low, high := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	take := func(points ...Point) {
		for _, at := range points {
			low, high = Point{min(low.X, at.X), min(low.Y, at.Y)}, Point{max(high.X, at.X), max(high.Y, at.Y)}
		}
	}
	for _, s := range p.Shapes {
		take(Point{s.X, s.Y}, Point{s.X + s.Width, s.Y + s.Height})
		for _, m := range s.Marks {
			take(m.Point)
		}
		for _, w := range s.Words {
			if half := float64(len([]rune(w.Text))) * letterWidth / 2; !w.Turned {
				take(Point{w.X - half, w.Y}, Point{w.X + half, w.Y})
			}
		}
	}
	for _, l := range p.Lines {
		take(l.Points...)
	}
	p.Box = Box{math.Floor(low.X - margin), math.Floor(low.Y - margin), math.Ceil(high.X - low.X + 2*margin), math.Ceil(high.Y - low.Y + 2*margin)}
}

const letterWidth, lineHeight = 6.6, 14.0

// label wraps a text, and a minor line below it, into the middle of a box.
func label(b Box, text, minor string) (words []Words) {
	fits, most := max(6, int((b.Width-8)/letterWidth)), max(2, int(b.Height/lineHeight)-1)
	var lines []string
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && len([]rune(lines[last]+word)) < fits {
			lines[last] += " " + word
			continue
		}
		for piece := range slices.Chunk([]rune(word), fits) {
			lines = append(lines, string(piece))
		}
	}
	if minor != "" {
		most--
	}
	if len(lines) > most {
		lines = lines[:most]
		lines[most-1] += "…"
	}
	if letters := []rune(minor); len(letters) > fits {
		minor = string(letters[:fits-1]) + "…"
	}
	if minor != "" {
		lines = append(lines, minor)
	}
	for i, line := range lines {
		at := Point{b.Middle().X, b.Middle().Y + (float64(i)-float64(len(lines)-1)/2)*lineHeight}
		words = append(words, Words{Point: at, Text: line, Minor: minor != "" && i == len(lines)-1})
	}
	return words
}
