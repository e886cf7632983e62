package diagram

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/input/textfile"
	"github.com/forecheck/forecheck/workflow"
)

// A drawn is a shape or an edge as a BPMN diagram places it.
type drawn struct {
	of         string
	box, label Box
	points     []Point
	upright    bool
}

type modelElement struct{ kind, name string }

// fromModel draws the one of a model's diagrams that shows most of the tasks, and says how many that is.
func fromModel(def *workflow.Definition, model []byte) (best *Picture, most int) {
	elements, planes := readDiagrams(model)
	for _, plane := range planes {
		p, shown := &Picture{}, 0
		for _, d := range plane {
			element := elements[d.of]
			if len(d.points) > 1 {
				p.Lines = append(p.Lines, Line{Points: d.points, Dashed: element.kind != "sequenceFlow"})
				if d.label.Width > 0 {
					p.Shapes = append(p.Shapes, Shape{Box: d.label, Kind: "label", Words: label(widen(d.label), element.name, "")})
				}
			} else if task := def.Task(d.of); task != nil && task.Name == d.of {
				shown++
				p.Shapes = append(p.Shapes, Shape{Box: d.box, Kind: "task", ID: d.of, Words: label(d.box, task.Title(), "")})
			} else if d.box.Width > 0 {
				p.Shapes = append(p.Shapes, shapeOf(d, element))
			}
		}
		// What is larger lies below, as a pool does below its tasks.
		slices.SortStableFunc(p.Shapes, func(a, b Shape) int { return cmp.Compare(b.Width*b.Height, a.Width*a.Height) })
		if shown > most {
			best, most = p, shown
		}
	}
	return best, most
}

func widen(b Box) Box {
	width := max(b.Width+16, 90)
	return Box{b.Middle().X - width/2, b.Y - lineHeight/2, width, b.Height + lineHeight}
}

func shapeOf(d drawn, element modelElement) Shape {
	s, b := Shape{Box: d.box, Kind: "activity"}, d.box
	beside := label(widen(cmp.Or(d.label, Box{b.X, b.Y + b.Height + 6, b.Width, 2 * lineHeight})), element.name, "")
	switch kind := element.kind; {
	case kind == "participant" || kind == "lane":
		s.Kind, s.Words = "area", []Words{{Point: Point{b.X + 15, b.Middle().Y}, Text: element.name, Turned: true}}
		if d.upright {
			s.Words = []Words{{Point: Point{b.Middle().X, b.Y + 15}, Text: element.name}}
		}
	case strings.HasSuffix(kind, "Event"):
		s.Kind, s.Words = cmp.Or(map[string]string{"startEvent": "start", "endEvent": "end"}[kind], "event"), beside
	case strings.HasSuffix(kind, "Gateway"):
		sign := map[string]string{"exclusiveGateway": "×", "parallelGateway": "+", "inclusiveGateway": "○"}[kind]
		beside = append(beside, Words{Point: b.Middle(), Text: sign})
		s.Kind, s.Words = "gateway", beside
	case strings.HasPrefix(kind, "data"):
		s.Words = beside
	case kind == "group" || b.Height > 130: // it holds other shapes
		s.Kind, s.Words = "area", label(Box{b.X, b.Y, b.Width, 2 * lineHeight}, element.name, "")
	default:
		s.Words = label(b, element.name, "")
	}
	return s
}

// readDiagrams reads as far as the model is well formed.
func readDiagrams(model []byte) (elements map[string]modelElement, planes [][]drawn) {
	elements = map[string]modelElement{}
	decoder := textfile.NewXMLDecoder(bytes.NewReader(model))
	var last *drawn
	var target *Box
	var lastID string
	for {
		token, err := decoder.Token()
		if err != nil {
			return elements, planes
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		attr := func(name string) string {
			if at := slices.IndexFunc(start.Attr, func(a xml.Attr) bool { return a.Name == xml.Name{Local: name} }); at >= 0 {
				return start.Attr[at].Value
			}
			return ""
		}
		number := func(name string) float64 {
			if n, _ := strconv.ParseFloat(attr(name), 64); math.Abs(n) < 1e6 {
				return math.Round(n)
			}
			return 0
		}
		switch kind := start.Name.Local; {
		case kind == "BPMNPlane":
			planes, last = append(planes, nil), nil
		case (kind == "BPMNShape" || kind == "BPMNEdge") && planes != nil:
			plane, of := &planes[len(planes)-1], attr("bpmnElement")
			*plane = append(*plane, drawn{of: of[strings.LastIndexByte(of, ':')+1:], upright: attr("isHorizontal") == "false"})
			last = &(*plane)[len(*plane)-1]
			target = &last.box
		case kind == "BPMNLabel" && last != nil:
			target = &last.label
		case kind == "Bounds" && last != nil:
			*target = Box{number("x"), number("y"), number("width"), number("height")}
		case kind == "waypoint" && last != nil:
			last.points = append(last.points, Point{number("x"), number("y")})
		case kind == "text" && elements[lastID].kind == "textAnnotation":
			var text string
			_ = decoder.DecodeElement(&text, &start) // the next token meets the error again
			elements[lastID] = modelElement{"textAnnotation", text}
		case attr("id") != "" && elements[attr("id")].kind == "":
			lastID = attr("id")
			elements[lastID] = modelElement{kind, attr("name")}
		}
	}
}
