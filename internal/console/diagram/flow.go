package diagram

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/workflow"
)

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
