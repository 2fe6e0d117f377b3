// A queue whose members hold their own links, so that joining and leaving it search and allocate nothing.

export interface Waiter<Member> {
  ahead: Member | undefined;
  behind: Member | undefined;
}

export interface Line<Member> {
  first: Member | undefined;
  last: Member | undefined;
  length: number;
}

/** Gives whether it is new in the line. */
export function join<Member extends Waiter<Member>>(line: Line<Member>, member: Member): boolean {
  if (member.ahead || line.first === member) return false;
  member.ahead = line.last;
  if (line.last) line.last.behind = member;
  else line.first = member;
  line.last = member;
  line.length++;
  return true;
}

export function leave<Member extends Waiter<Member>>(line: Line<Member>, member: Member): void {
  const { ahead, behind } = member;
  if (!ahead && line.first !== member) return;
  if (ahead) ahead.behind = behind;
  else line.first = behind;
  if (behind) behind.ahead = ahead;
  else line.last = ahead;
  member.ahead = member.behind = undefined;
  line.length--;
}
