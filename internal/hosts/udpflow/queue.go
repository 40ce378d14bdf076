package udpflow

import "slices"

// queue is a slice whose front can be removed. It reuses that room, so it stops allocating once it is large enough.
type queue[T any] struct {
	items  []T // ends where memory's capacity does
	memory []T // empty, and starts at the first element ever removed
}

func (q *queue[T]) push(item T) { q.insert(len(q.items), item) }

func (q *queue[T]) insert(i int, item T) {
	if len(q.items) == cap(q.items) {
		// Leaving half of the memory free keeps the cost of these moves constant for each item.
		q.memory = slices.Grow(q.memory, 2*len(q.items)+1)
		q.items = append(q.memory, q.items...)
	}
	q.items = slices.Insert(q.items, i, item)
}

func (q *queue[T]) pop() { q.items = q.items[1:] }

// remove moves the items before i and not those after, because most removals are near the front.
func (q *queue[T]) remove(i int) {
	copy(q.items[1:], q.items[:i])
	q.pop()
}
