package diagram

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/dependency"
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

// fromFlow puts each task in the column of its distance from the start.
func fromFlow(def *workflow.Definition) *Picture {
	const width, height, across, down = 124, 62, 172, 104
	start := Box{-76, height/2 - 15, 30, 30}
	p := &Picture{Shapes: []Shape{{Box: start, Kind: "start"}}}
	boxes, rows := map[string]Box{workflow.Start: start}, map[int]int{}
	var queue []*workflow.TaskDefinition
	bottom := 0.0
	place := func(name string, column int) {
		if task := def.Task(name); task != nil && boxes[task.Name].Width == 0 {
			b := Box{float64(column * across), float64(rows[column] * down), width, height}
			rows[column]++
			boxes[task.Name], queue, bottom = b, append(queue, task), max(bottom, b.Y+height)
			who := strings.Join(slices.Concat(task.Candidates.Roles, task.Candidates.Users), ", ")
			p.Shapes = append(p.Shapes, Shape{Box: b, Kind: "task", ID: task.Name, Words: label(b, task.Title(), who)})
		}
	}
	first := dependency.FirstTasks(def)
	for _, name := range first {
		place(name, 0)
	}
	for _, task := range def.Tasks { // a circle may be reached from nowhere
		for place(task.Name, 0); len(queue) > 0; queue = queue[1:] {
			for _, next := range queue[0].Next {
				place(next, int(boxes[queue[0].Name].X)/across+1)
			}
		}
	}
	detours := 0
	connect := func(from, to Box) {
		out, in := Point{from.X + from.Width, from.Middle().Y}, Point{to.X, to.Middle().Y}
		if to.X > from.X {
			bend := (out.X + in.X) / 2
			p.Lines = append(p.Lines, Line{Points: []Point{out, {bend, out.Y}, {bend, in.Y}, in}})
			return
		}
		// Going back, it keeps to the gaps between the columns and passes below them all.
		below := bottom + 20 + float64(detours%6)*10
		detours++
		out.Y, in.Y = out.Y+18, in.Y+18
		p.Lines = append(p.Lines, Line{Points: []Point{out, {out.X + 12, out.Y}, {out.X + 12, below}, {in.X - 16, below}, {in.X - 16, in.Y}, in}})
	}
	for _, name := range first {
		connect(start, boxes[name])
	}
	for _, task := range def.Tasks {
		for _, name := range task.Next {
			if next := def.Task(name); next != nil && len(p.Lines) < maxLines {
				connect(boxes[task.Name], boxes[next.Name])
			}
		}
	}
	return p
}

// maxLines is past what anyone can read.
const maxLines = 5000
