// Waiting tasks, as a binary heap with the earliest `dueMs` first.
import type { Task } from '../../spi/task.js';

/** Moves `task` from the free place at `index` to where it belongs. */
function settle(heap: Task[], task: Task, index: number): void {
  for (;;) {
    let other = (index - 1) >> 1;
    if (!index || heap[other].dueMs <= task.dueMs) {
      other = index * 2 + 1;
      if (other + 1 < heap.length && heap[other + 1].dueMs < heap[other].dueMs) other++;
      if (other >= heap.length || heap[other].dueMs >= task.dueMs) break;
    }
    heap[index] = heap[other];
    heap[index].timerIndex = index;
    index = other;
  }
  heap[index] = task;
  task.timerIndex = index;
}

/** Files the task under its `dueMs`, or takes it out if that is `Infinity`. */
export function updateTimer(heap: Task[], task: Task): void {
  const index = task.timerIndex;
  if (task.dueMs < Infinity) {
    if (heap[0]) settle(heap, task, index < 0 ? heap.length : index);
    else heap[(task.timerIndex = 0)] = task;
  } else if (index >= 0) {
    const last = heap.pop() as Task;
    if (last !== task) settle(heap, last, index);
    task.timerIndex = -1;
  }
}
