// Decodes the text of a PTX module into the instructions of its kernels.
#include <cstring>
#include <sstream>
#include <stdexcept>
#include <utility>

#include "instructions.h"

namespace ptx {
namespace {

Tokens tokenize(const std::string& text) {
  Tokens tokens;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    line = line.substr(0, line.find("//"));
    Tokens own;
    for (size_t i = 0, j; i < line.size(); i = std::max(j, i + 1)) {
      for (j = i; j < line.size();) {
        if (line.compare(j, 2, "::") == 0)
          j += 2;
        else if (isalnum(line[j]) || strchr("_$%.-", line[j]))
          ++j;
        else
          break;
      }
      if (!isspace(line[i])) own.push_back(line.substr(i, std::max(j - i, size_t{1})));
    }
    const Tokens unended = {".loc", ".file", ".version", ".target", ".address_size"};
    if (!own.empty() && !std::ranges::count(unended, own[0]))
      tokens.insert(tokens.end(), own.begin(), own.end());
  }
  return tokens;
}

std::vector<Tokens> split(const Tokens& tokens, size_t first, size_t end) {
  std::vector<Tokens> parts;
  for (int depth = 0; first < end; ++first) {
    const char c = tokens[first][0];
    if (parts.empty()) parts.emplace_back();
    depth += !!strchr("({[", c) - !!strchr(")}]", c);
    if (c == ',' && depth == 0)
      parts.emplace_back();
    else
      parts.back().push_back(tokens[first]);
  }
  return parts;
}

size_t find(const Tokens& tokens, const std::string& token, size_t from = 0) {
  return std::find(tokens.begin() + from, tokens.end(), token) - tokens.begin();
}

bool has(const Tokens& tokens, const std::string& token) {
  return find(tokens, token) < tokens.size();
}

u64 number(const std::string& token) {
  const bool real = token.size() > 2 && strchr("fFdD", token[1]);
  return real ? std::stoull(token.substr(2), nullptr, 16) : std::stoull(token, nullptr, 0);
}

struct Declaration {
  std::string name;
  u64 cell = 1, bytes = 0;

  explicit Declaration(const Tokens& tokens) {
    size_t k = 0;
    for (; tokens[k][0] == '.' || isdigit(tokens[k][0]); ++k) {
      if (tokens[k].size() > 2 && tokens[k][0] == '.' && isdigit(tokens[k][2]))
        cell = std::stoi(tokens[k].substr(2)) / 8;
    }
    name = tokens[k];
    const bool array = k + 2 < tokens.size() && tokens[k + 1] == "[";
    bytes = cell * (!array ? 1 : tokens[k + 2] == "]" ? 0 : number(tokens[k + 2]));
  }
};

u64 round_up(u64 value, u64 grain) { return (value + grain - 1) / grain * grain; }

// In the order of `Special`.
const Tokens kSpecial = {"%tid.x",    "%tid.y",    "%tid.z",  "%ctaid.x", "%ctaid.y",
                         "%ctaid.z",  "%ntid.x",   "%ntid.y", "%ntid.z",  "%nctaid.x",
                         "%nctaid.y", "%nctaid.z", "%laneid"};

// Turns a kernel's tokens into `Op`s.
class Decoder {
 public:
  Decoder(Module& module, Kernel& kernel) : module_(module), kernel_(kernel) {
    const Module::Function& entry = module.functions.at(kernel.name);
    Scope scope;
    kernel.registers = kSpecial.size();
    const size_t open = find(entry.head, "("), close = find(entry.head, ")");
    u64 end = 0;
    for (const Tokens& tokens : split(entry.head, open + 1, close)) {
      const Declaration parameter(tokens);
      kernel.parameters.push_back({round_up(end, parameter.cell), parameter.bytes});
      scope[parameter.name] = constant(parameter_base() + kernel.parameters.back().begin);
      end = kernel.parameters.back().begin + parameter.bytes;
    }
    for (const char* limit : {".maxntid", ".reqntid"}) {
      if (has(entry.head, limit)) kernel.most_threads = 1;
      for (size_t k = find(entry.head, limit) + 1;
           k < entry.head.size() && isdigit(entry.head[k][0]); k += 2) {
        kernel.most_threads *= number(entry.head[k]);
      }
    }
    body(entry.body, scope, false);
    for (const int place : dynamic_) kernel.constants[place] = shared_base() + kernel.static_shared;
  }

 private:
  using Scope = std::map<std::string, int>;

  int constant(u64 value) {
    const auto [found, fresh] = constants_.try_emplace(value, kernel_.registers);
    if (fresh) kernel_.constants[kernel_.registers++] = value;
    return found->second;
  }

  int declare(const Tokens& tokens) {
    const u64 bytes = round_up(Declaration(tokens).bytes, 16);
    if (has(tokens, ".extern")) return dynamic_.emplace_back(kernel_.registers++);
    if (has(tokens, ".shared"))
      return constant(shared_base() + (kernel_.static_shared += bytes) - bytes);
    kernel_.locals[kernel_.registers] = (frame_ += bytes) - bytes;
    if (frame_ > kFrameBytes) throw std::runtime_error("too much local memory in " + kernel_.name);
    return kernel_.registers++;
  }

  int place(const std::string& name, Scope& scope) {
    if (isdigit(name[0]) || name[0] == '-') return constant(number(name));
    if (scope.contains(name)) return scope[name];
    if (has(kSpecial, name)) return find(kSpecial, name);
    if (module_.globals.contains(name)) return constant(module_.globals[name].begin);
    return scope[name] =
               module_.shared.contains(name) ? declare(module_.shared[name]) : kernel_.registers++;
  }

  // A function's code goes in place of its call, with the caller's parameters as its own.
  void call(const std::vector<Tokens>& operands, Scope& caller) {
    Tokens given;
    std::string name;
    for (const Tokens& operand : operands) {
      if (operand[0] != "(")
        name = operand[0];
      else
        std::ranges::copy_if(operand, back_inserter(given),
                             [](auto& t) { return !strchr("(,)", t[0]); });
    }
    const Module::Function& function = module_.functions.at(name);
    Scope scope;
    auto next = given.begin();
    for (size_t k = 0; (k = find(function.head, ".param", k)) < function.head.size(); ++k) {
      scope[Declaration(Tokens(function.head.begin() + k, function.head.end())).name] =
          caller.at(*next++);
    }
    const u64 callers = frame_;
    body(function.body, scope, true);
    frame_ = callers;
  }

  void body(const Tokens& tokens, Scope& scope, bool is_called) {
    std::map<std::string, int> labels;
    std::map<int, std::string> jumps;
    for (size_t k = 0; k < tokens.size(); ++k) {
      if (tokens[k] == "{" || tokens[k] == "}") continue;
      if (k + 1 < tokens.size() && tokens[k + 1] == ":") {
        labels[tokens[k++]] = kernel_.code.size();
        continue;
      }
      const size_t end = find(tokens, ";", k);
      const Tokens line(tokens.begin() + k, tokens.begin() + end);
      k = end;
      if (line.empty() || line[0] == ".reg" || line[0] == ".pragma") continue;
      if (line[0][0] == '.') {
        const Declaration variable(line);  // each call declares its parameters again
        if (!scope.contains(variable.name) || variable.bytes > 16)
          scope[variable.name] = declare(line);
        continue;
      }
      Op op;
      size_t first = 0;
      if (line[0] == "@")
        op.negated = line[1] == "!", op.guard = place(line[1 + op.negated], scope),
        first = 2 + op.negated;
      Opcode o;
      std::istringstream parts(line[first]);
      for (std::string part; std::getline(parts, part, '.');) o.parts.push_back(part);
      for (const std::string& token : line) op.text += token + " ";
      const std::vector<Tokens> operands = split(line, first + 1, line.size());
      if (o.is("call") && op.guard < 0) {
        call(operands, scope);
        continue;
      }
      if (o.is("bra") || (o.is("ret") && is_called)) {
        op.flow = Flow::kBranch, jumps[kernel_.code.size()] = o.is("bra") ? operands[0][0] : "";
      } else {
        decode(op, o, operands, scope);
      }
      kernel_.code.push_back(op);
    }
    labels[""] = kernel_.code.size();
    for (const auto& [from, label] : jumps) kernel_.code[from].target = labels.at(label);
    if (!is_called) kernel_.code.emplace_back().flow = Flow::kExit;
  }

  void decode(Op& op, const Opcode& o, const std::vector<Tokens>& operands, Scope& scope) {
    const std::string& type = o.parts.back();
    int vector_at = -1;
    bool unknown = false;  // a form of operand
    for (const Tokens& operand : operands) {
      if (operand[0] == "[") {
        int address = place(operand[1], scope);
        for (size_t k = 2; k + 1 < operand.size(); ++k)
          op.offset += operand[k] == "+" ? 0 : number(operand[k]);
        op.at.insert(op.at.begin(), address);
        continue;
      }
      if (operand[0] == "{") vector_at = op.at.size(), op.count = operand.size() / 2;
      if (operand[0] == "!") {
        op.at.push_back(prepare("%not", {place(operand[1], scope)}, {{"not", "pred"}}, scope));
        continue;
      }
      unknown |= has(operand, "+") || (has(operand, "|") && !o.is("shfl"));
      for (const std::string& token : operand) {
        if (!strchr("{,}|", token[0])) op.at.push_back(place(token, scope));
      }
    }
    const auto rounds = [&](const std::string& mode) { return o.has(mode) || o.has(mode + "i"); };
    op.rounding = (rounds("rm")   ? 0x2000
                   : rounds("rp") ? 0x4000
                   : rounds("rz") ? 0x6000
                                  : 0) |
                  (o.has("ftz") && type != "f64" ? 0x8040 : 0);
    if (o.is("red") || (o.is("shfl") && op.at.size() == 5))
      op.at.insert(op.at.begin() + 1, place("_", scope));
    if (unknown) return;

    if (o.is("ret") || o.is("exit")) {
      op.flow = Flow::kExit;
    } else if ((o.is("bar") || o.is("barrier")) && !o.has("warp")) {
      if (o.has("sync")) op.flow = Flow::kBarrier;
    } else if (o.is("mov") && vector_at >= 0) {
      op.offset = std::stoi(type.substr(1)) / op.count, op.run = vector_at ? pack : unpack;
    } else if (o.is("setp") && op.at.size() == 4) {
      const int holds = prepare("%holds", {op.at[1], op.at[2]}, o, scope);
      op.at = {op.at[0], holds, op.at[3]};
      op.run = ordinary({{o.has("and") ? "and" : o.has("or") ? "or" : "xor"}});
    } else if (const Run together = collective(o)) {
      op.run = together, op.flow = Flow::kCollective;
    } else {
      op.count = std::max(op.count, 1), op.run = ordinary(o);
    }
    // A register of 32 bits may have anything above them.
    const bool is_access =
        std::ranges::any_of(operands, [](auto& operand) { return operand[0] == "["; });
    if (is_access && (o.has("shared") || o.has("shared::cta"))) {
      op.at[0] = prepare("%address", {op.at[0], constant(std::exchange(op.offset, 0))},
                         {{"add", "u32"}}, scope);
    }
  }

  // A step before the next instruction, which is not counted. Gives the register of its result.
  int prepare(const char* name, std::vector<int> operands, const Opcode& o, Scope& scope) {
    Op& step = kernel_.code.emplace_back();
    operands.insert(operands.begin(), place(name, scope));
    step.at = operands, step.run = ordinary(o), step.counted = false;
    return operands[0];
  }

  Module& module_;
  Kernel& kernel_;
  std::map<u64, int> constants_;
  std::vector<int> dynamic_;
  u64 frame_ = 0;
};

}  // namespace

Module::Module(const std::string& text, const std::function<uint64_t(uint64_t)>& allocate) {
  if (const std::string mark = "// buffers:"; text.starts_with(mark)) {
    std::istringstream line(text.substr(mark.size(), text.find('\n') - mark.size()));
    for (std::string word; line >> word;)
      buffers.push_back({number(word.substr(1)), word[0] == 'w'});
  }
  const Tokens tokens = tokenize(text);
  for (size_t first = 0, k = 0; k < tokens.size(); first = ++k) {
    while (k < tokens.size() && tokens[k] != ";" && (tokens[k] != "{" || tokens[k - 1] == "=")) ++k;
    const Tokens head(tokens.begin() + first, tokens.begin() + k);
    if (k < tokens.size() && tokens[k] == "{") {
      const size_t open = k;
      for (int depth = 1; depth;) ++k, depth += (tokens[k] == "{") - (tokens[k] == "}");
      size_t name = std::min(find(head, ".entry"), find(head, ".func")) + 1;
      if (name >= head.size()) continue;  // a section for debuggers
      if (head[name] == "(") name = find(head, ")") + 1;
      functions[head[name]] = {head, Tokens(tokens.begin() + open + 1, tokens.begin() + k)};
    } else if (has(head, ".shared")) {
      shared[Declaration(head).name] = head;
    } else if (!has(head, ".func") && (has(head, ".global") || has(head, ".const"))) {
      const Declaration variable(head);
      const Span span = globals[variable.name] = {allocate(variable.bytes), variable.bytes};
      for (size_t j = find(head, "=") + 1, at = 0; j < head.size(); ++j) {
        if (strchr("{,}", head[j][0])) continue;
        const u64 value = number(head[j]);
        std::memcpy(reinterpret_cast<void*>(span.begin + at), &value, variable.cell),
            at += variable.cell;
      }
    }
  }
}

Kernel* Module::kernel(const std::string& name) {
  if (!functions.contains(name)) return nullptr;
  const auto [found, fresh] = kernels.try_emplace(name);
  Kernel& kernel = found->second;
  if (fresh) kernel.name = name, kernel.buffers = buffers, Decoder(*this, kernel);
  return &kernel;
}

}  // namespace ptx
