// A JupyterLab extension that colours %%kflow cells as the kflow language. The
// kernel's language is Go, in which the prime of x' opens a string.
//
// JupyterLab loads an extension as a container of webpack's module federation.
// That is two functions, so this one is written by hand and needs no build.
(() => {
  "use strict";

  const magic = /^\s*%%kflow(\s|#|$)/;
  // How much of a cell is searched for the magic.
  const magicReach = 200;
  const name = /^[\p{L}_][\p{L}\p{M}\p{N}_]*/u;
  const number = /^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?/;
  const startsOperand = /^\s+[\p{L}\p{N}_]/u;

  // A keyword is known by its place, so the language can grow without this file.
  function kindOfName(stream, state, first) {
    if (!state.inBlock && first) {
      return "keyword";
    }
    if (stream.match(/^\(/, false)) {
      return "variableName.function";
    }
    const joins = stream.current() === "in";
    if (joins || (first && stream.match(startsOperand, false))) {
      return "keyword";
    }
    return "variableName";
  }

  function token(stream, state) {
    if (stream.sol()) {
      state.first = true;
    }
    if (stream.eatSpace()) {
      return null;
    }
    const first = state.first;
    state.first = false;
    if (stream.match(/^#.*/)) {
      return "comment";
    }
    if (stream.match(/^%%[^#]*/)) {
      return "meta";
    }
    if (stream.match(/^"([^"\\]|\\.)*"?/)) {
      return "string";
    }
    if (stream.match(number)) {
      return "number";
    }
    if (stream.match(name)) {
      return kindOfName(stream, state, first);
    }
    const mark = stream.next();
    state.first = "{};".includes(mark);
    if (mark === "{") {
      state.inBlock = true;
    } else if (mark === "}") {
      state.inBlock = false;
    }
    return "+-*/^='".includes(mark) ? "operator" : null;
  }

  const grammar = {
    name: "kflow",
    // first is whether the next token starts a statement.
    startState: () => ({ first: true, inBlock: false }),
    token,
    languageData: {
      commentTokens: { line: "#" },
      closeBrackets: { brackets: ["(", "[", "{", '"'] },
    },
  };

  // Returns an editor extension that outranks the editor's own language for as
  // long as the text starts with the magic.
  function override({ Compartment, EditorState, Prec }, language, text) {
    const slot = new Compartment();
    const none = [];
    const choose = (start) => (magic.test(start) ? language : none);
    const follow = EditorState.transactionExtender.of((change) => {
      const wanted = choose(change.newDoc.sliceString(0, magicReach));
      return wanted === slot.get(change.startState) ? null : { effects: slot.reconfigure(wanted) };
    });
    return [Prec.highest(slot.of(choose(text))), follow];
  }

  let shared;

  async function load(module) {
    const [provider] = Object.values(shared[module]);
    const factory = await provider.get();
    return factory();
  }

  async function get() {
    const [lab, state, { StreamLanguage }] = await Promise.all(
      ["@jupyterlab/codemirror", "@codemirror/state", "@codemirror/language"].map(load),
    );
    const language = StreamLanguage.define(grammar);
    const factory = ({ model }) =>
      lab.EditorExtensionRegistry.createImmutableExtension(override(state, language, model.sharedModel.getSource()));
    const plugin = {
      id: "kflow:colours",
      autoStart: true,
      requires: [lab.IEditorExtensionRegistry],
      activate: (_, extensions) => extensions.addExtension({ name: "kflow:colours", factory }),
    };
    return () => ({ __esModule: true, default: plugin });
  }

  function init(scope) {
    shared = scope;
  }

  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB.kflow = { init, get };
})();
