# A shop's JSON API: product look-ups, searches and quotes for baskets.
# It listens on a free loopback port, prints that port, and stops on SIGTERM.

require "http/server"
require "json"

class Product
  include JSON::Serializable

  getter id : Int32
  getter name : String
  getter category : String
  getter price_cents : Int32
  getter rating : Float64
  getter tags : Array(String)

  def initialize(@id, @name, @category, @price_cents, @rating, @tags)
  end
end

class Basket
  include JSON::Serializable

  struct Item
    include JSON::Serializable

    getter product_id : Int32
    getter quantity : Int32
  end

  getter customer : String
  getter coupon : String?
  getter items : Array(Item)
end

class NotFound < Exception
end

class Catalogue
  CATEGORIES = %w(books garden kitchen music office sport tools toys)
  ADJECTIVES = %w(Compact Classic Deluxe Folding Light Rugged Silent Wireless)
  NOUNS      = %w(basket bottle brush clock frame lamp speaker stand)

  def initialize(size)
    rng = Random.new(12)
    @products = Hash(Int32, Product).new
    (1..size).each do |id|
      name = "#{ADJECTIVES.sample(rng)} #{NOUNS.sample(rng)} #{rng.rand(100..999)}"
      tags = Array.new(rng.rand(1..4)) { "tag-#{rng.rand(60)}" }
      @products[id] = Product.new(id, name, CATEGORIES.sample(rng), rng.rand(199..19_999), rng.rand(10..50) / 10, tags)
    end
    @by_category = @products.values.sort_by! { |product| {-product.rating, product.id} }.group_by(&.category)
  end

  @by_category : Hash(String, Array(Product))

  def find(id)
    @products[id]? || raise NotFound.new("no product #{id}")
  end

  def search(category, max_price, limit)
    products = @by_category[category]? || raise NotFound.new("no category #{category}")
    products.each.select(&.price_cents.<=(max_price)).first(limit).to_a
  end
end

# `to_json(response)` would flush, and the reply's last chunk would then wait 40 ms for an ACK.
def send_json(response, value)
  response.content_type = "application/json"
  response.print value.to_json
end

class ErrorPages
  include HTTP::Handler

  def call(context)
    call_next(context)
  rescue error : NotFound
    refuse(context.response, :not_found, error)
  rescue error : JSON::ParseException | ArgumentError | KeyError
    refuse(context.response, :bad_request, error)
  end

  private def refuse(response, status : HTTP::Status, error)
    response.status = status
    send_json(response, {error: error.message})
  end
end

class ShopAPI
  include HTTP::Handler

  DISCOUNTS = {"WELCOME" => 10, "STAFF" => 25}

  def initialize(@catalogue : Catalogue)
  end

  def call(context)
    request, response = context.request, context.response
    request.headers["X-Request-Id"]?.try { |id| response.headers["X-Request-Id"] = id }

    if request.method == "POST" && request.path == "/quotes"
      send_json(response, quote(Basket.from_json(request.body || "")))
    elsif request.method == "GET" && request.path == "/products"
      send_json(response, search(request.query_params))
    elsif request.method == "GET" && (id = request.path.lchop?("/products/"))
      send_json(response, @catalogue.find(id.to_i))
    else
      raise NotFound.new("no route for #{request.method} #{request.path}")
    end
  end

  private def search(query)
    found = @catalogue.search(query["category"], query["max_price"].to_i, query.fetch("limit", "10").to_i)
    {count: found.size, products: found}
  end

  private def quote(basket)
    lines = basket.items.map do |item|
      product = @catalogue.find(item.product_id)
      {name: product.name, quantity: item.quantity, cents: product.price_cents.to_i64 * item.quantity}
    end
    subtotal = lines.sum(&.[:cents])
    discount = subtotal * DISCOUNTS.fetch(basket.coupon, 0) // 100
    {customer: basket.customer, lines: lines, discount_cents: discount, total_cents: subtotal - discount}
  end
end

server = HTTP::Server.new([ErrorPages.new, ShopAPI.new(Catalogue.new(10_000))])
Signal::TERM.trap { server.close }
puts server.bind_unused_port("127.0.0.1").port
STDOUT.flush
server.listen
