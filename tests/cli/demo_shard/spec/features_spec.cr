require "spec"
require "ecr"
require "greeter"
require "vendored"

@[Link(pkg_config: "demo")]
lib LibDemo
  $answer = demo_answer : UInt8
end

describe "a project" do
  it "finds lib/ and CRYSTAL_PATH" do
    {GREETING, VENDORED}.should eq({"from lib", "from vendor"})
  end

  it "links what pkg-config names" do
    LibDemo.answer.should eq(42)
  end

  it "reads files, commands and variables in macros" do
    {{ read_file("#{__DIR__}/../src/page.ecr") }}.should eq("<%= 6 * 7 %> pages\n")
    {{ system("echo said").stringify }}.should eq("said\n")
    {{ env("DEMO_SETTING") }}.should eq("chosen")
  end

  it "runs macro scripts" do
    {{ run("../src/double", "21") }}.should eq(42)
  end

  it "expands templates" do
    ECR.render("src/page.ecr").should eq("42 pages\n")
  end

  it "counts the collector's bytes" do
    before = GC.stats.total_bytes
    GC.add_root(Array(Int32).new(250_000, 0))
    GC.stats.total_bytes.should be >= before + 1_000_000
    GC.stats.heap_size.should be >= 1_000_000
  end
end
