function trellisFill(region) {
  const script = document.currentScript, template = script.previousElementSibling;
  const comments = document.createTreeWalker(document, NodeFilter.SHOW_COMMENT);
  let start, end;
  while (!end && comments.nextNode()) {
    const comment = comments.currentNode;
    if (comment.data === "[" + region) start = comment;
    else if (start && comment.data === region + "]") end = comment;
  }
  if (end) {
    const range = new Range();
    range.setStartAfter(start);
    range.setEndBefore(end);
    range.deleteContents();
    end.before(template.content);
  }
  template.remove();
  script.remove();
}
